"""Curves over time on the Heterogeneity page."""

from playwright.sync_api import expect

from tests.cases import example_frame


def test_adjusted_curves_are_standardised_and_the_crude_ones_are_a_click_away(user):
    columns = ["died", "follow_up_months", "age_group", "sex", "age"]
    user.upload("smokers.csv", example_frame("smokers_survival")[columns].to_csv(index=False))
    user.press("Ask your question")
    user.ask("one treatment or exposure")
    user.pick("outcome", "died")
    user.pick("focus", "sex")
    user.pick("stratum", "age_group")
    user.pick("covariates", "age")
    user.fit()
    expect(user.figure("survival")).to_contain_text("Adjusted share")
    user.page.get_by_text("Crude", exact=True).click()
    expect(user.figure("survival")).to_contain_text("Share without the event")
