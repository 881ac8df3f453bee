"""The kinds of outcome. Each is a class that callers ask to do things.

`base.Family` is the interface, and `registry` lists the families in use. A family inherits along
two lines. One says what its outcome looks like, and so how it is coded, counted and described:

    quantities.QuantityFamily     a number            linear, poisson, negative_binomial
    categories.CategoryFamily     one of some levels  multinomial, ordinal
    categories.YesNoFamily        an event or none    logistic, risk_ratio, hinge, matched sets
    follow_up.TimeToEventFamily   a time to an event  cox, fine_gray

`recurrent` has the form that Cox's family takes where events recur. It is not in the registry.

The other says how its likelihood falls apart into independent units. `rowwise.RowwiseFamily` is
for those in which each row stands alone, as in a generalised linear model. Cox's model and that of
matched sets say so themselves.

A new family needs a module here, a line in `registry`, a loss in `solver.losses` unless one of
those serves, and an entry in the tests' `cases` and `oracle`.
"""
