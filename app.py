"""StrataLens. Start it with `streamlit run app.py`."""

from ui.frame import navigation

navigation().run()
