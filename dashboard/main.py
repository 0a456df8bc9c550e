"""For `panel serve dashboard`."""

from gibbslab_ui.server import visit

visit().servable(title="gibbslab")
