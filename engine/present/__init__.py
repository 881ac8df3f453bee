"""Results as a clinician reads them: sentences, tables and Plotly figures."""
