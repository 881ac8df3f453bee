"""How uncertain an estimate is: the units' scores, and the margins built on them."""
