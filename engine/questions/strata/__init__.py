"""Does an effect differ between the strata, and where?"""
