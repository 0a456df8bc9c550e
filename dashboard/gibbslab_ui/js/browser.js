// Run once by views/browser.py, whose parameters are in `data`. Bokeh keeps each widget in a shadow root of its own,
// so these listeners sit on the window and look along each event's path.
state.listeners = new AbortController()
const listen = (type, listener) => window.addEventListener(type, listener, {capture: true, signal: state.listeners.signal})

listen("beforeunload", event => {
    if (data.unsaved && !gone.open) {
        event.preventDefault()
        event.stopImmediatePropagation()  // the visitor may stay, but Bokeh would never report a lost connection again
    }
})
if (data.served) {
    model.document.on_event("connection_lost", (_, event) => event.timeout == null && gone.show())
}

// A checkbox's label is plain text beside it. A notebook can hold several dashboards, of which one must act.
listen("click", event => {
    const label = event.composedPath()[0]
    if (label.parentNode?.host?.classList.contains("bk-Checkbox") && label.type !== "checkbox" && !event.defaultPrevented) {
        event.preventDefault()
        label.parentNode.querySelector("input").click()
    }
})

// Question marks answer only to the mouse. Just before the focus moves, put each in the keyboard's way.
function offer_help(root) {
    for (const element of root.querySelectorAll("*")) {
        if (element.shadowRoot) {
            offer_help(element.shadowRoot)
        } else if (element.classList.contains("bk-description") && element.tabIndex < 0) {
            Object.assign(element, {tabIndex: 0, role: "button", ariaLabel: "Help"})
            element.onfocus = () => element.dispatchEvent(new MouseEvent("mouseenter"))
            element.onblur = () => element.dispatchEvent(new MouseEvent("mouseleave"))
        }
    }
}
listen("keydown", event => event.key === "Tab" && offer_help(document))
