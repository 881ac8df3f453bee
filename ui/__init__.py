"""The Streamlit parts that the pages share."""

import gc
from importlib import import_module
from pathlib import Path

import streamlit as st
from streamlit import runtime

STYLE = Path(__file__).with_name("style.css")

# Streamlit inspects every loaded module at its first element, so send one while there are few.
if runtime.exists():
    st.html(STYLE)

# Importing makes many objects and no garbage. Collecting meanwhile would delay the first page, and
# freezing them keeps later collections from pausing a redraw.
gc.disable()
try:
    import_module("engine")
finally:
    gc.freeze()
    gc.enable()
