"""From a study to a fit. Start at `fitting`; `catalog` has the methods, `settings` the options."""
