"""The Model page offers the negative binomial model where the counts call for it."""

from playwright.sync_api import expect

OFFER = "Use the negative binomial model"


def test_overdispersed_counts_get_one_button(user):
    user.open_example("health_insurance")
    user.go("Model")
    assert "Poisson" in user.value("family")
    exposure = user.value("exposure")

    user.press(OFFER)
    assert "negative binomial" in user.value("family")
    assert user.value("exposure") == exposure
    assert OFFER not in user.text()

    user.fit()
    expect(user.verdict()).to_contain_text("rate ratio")
