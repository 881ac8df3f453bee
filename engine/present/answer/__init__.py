"""The one answer to a study's question, which every page, report and table only draws."""
