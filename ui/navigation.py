"""The pages, their addresses, and the links between them."""

from pathlib import Path

import streamlit as st

PAGES_FOLDER = Path(__file__).parents[1] / "pages"
SECTIONS = {
    "Analysis": ("data", "model", "heterogeneity", "subgroups", "paths", "compare", "report"),
    "Teaching": ("learn", "simulate", "glossary"),
}
PAGES = tuple(name for names in SECTIONS.values() for name in names)
HOME = PAGES[0]
ONWARD_ICON = ":material/arrow_forward:"


def page(name: str) -> st.Page:
    """The page whose script is pages/`name`.py."""
    # No icon: it would become the tab's icon too, which Streamlit fetches from the internet.
    is_home = name == HOME
    return st.Page(
        PAGES_FOLDER / f"{name}.py",
        title=name.capitalize(),
        url_path="home" if is_home else name,
        default=is_home,
    )


def navigation() -> st.Page:
    """Draw the menu, and return the page that the address names."""
    sections = {title: [page(name) for name in names] for title, names in SECTIONS.items()}
    # The default page lives at "/", so a link to it by name needs a hidden twin.
    twin = st.Page(PAGES_FOLDER / f"{HOME}.py", url_path=HOME, visibility="hidden")
    sections["Analysis"].append(twin)
    return st.navigation(sections, expanded=True)


def go_to(name: str) -> None:
    """Leave this page for another. Nothing after the call is run."""
    st.switch_page(page(name))


def link(name: str, label: str) -> None:
    """Draw a link to a page."""
    st.page_link(page(name), label=label, icon=ONWARD_ICON)


def next_step(name: str, doing: str, **others: str) -> None:
    """Draw the foot of a page: where to go next, and what else to do on the `others`."""
    st.divider()
    with st.container(horizontal=True, gap="large", key="next_step"):
        link(name, f"**Next: {doing}**")
        for other, label in others.items():
            st.page_link(page(other), label=f"Or {label}")
