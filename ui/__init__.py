"""The Streamlit parts that the pages share.

`session` holds what a visitor has loaded, chosen and computed. `forms` change those choices, and
`views` show the results. The modules beside them serve every page.
"""

import gc
from importlib import import_module
from pathlib import Path

import streamlit as st

from ui.patches import server_is_running

ASSETS = Path(__file__).with_name("assets")
STYLE = ASSETS / "style.css"

# Streamlit inspects every loaded module at its first element, so send one while there are few.
if server_is_running():
    st.html(STYLE)

# Importing makes many objects and no garbage. Collecting meanwhile would delay the first page, and
# freezing them keeps later collections from pausing a redraw.
gc.disable()
try:
    import_module("engine")
finally:
    gc.freeze()
    gc.enable()
