"""From a `Study` to a `Fit`. A method is a penalty, its weights and its grid."""
