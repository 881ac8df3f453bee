"""The Streamlit parts that the pages share."""

import gc
from importlib import import_module

# Importing makes many objects and no garbage. Collecting meanwhile would delay the first page, and
# freezing them keeps later collections from pausing a redraw.
gc.disable()
try:
    import_module("engine")
finally:
    gc.freeze()
    gc.enable()
