import pytest

from tailwatch.config.settings import Settings, load_settings
from tailwatch.config.validation import validate
from tailwatch.config.writing import settings_text
from tailwatch.errors import InputError

PRICES = '[[prices]]\nfile = "data/prices.csv"\n'
SMALLEST = PRICES + '[portfolios.main]\nweights = "equal"\n'


@pytest.fixture
def load(tmp_path):
    def _load(text):
        (tmp_path / "tailwatch.toml").write_text(text, encoding="utf-8")
        return load_settings(tmp_path / "tailwatch.toml")

    return _load


def test_prices_and_one_portfolio_are_enough(load, tmp_path):
    settings = load(SMALLEST)
    assert list(settings.models) == ["default"]
    assert settings.prices[0].file == tmp_path / "data" / "prices.csv"
    assert settings.warehouse == tmp_path / "results"


def test_one_value_stands_for_a_list_of_one(load):
    text = '[prices]\nprovider = "yahoo"\nsymbols = "AB"\n[simulation]\nhorizons = 5\n[portfolios.main]\n'
    settings = load(text + 'weights = "equal"\ngroup_by = "desk"\n')
    assert (settings.prices[0].symbols, settings.simulation.horizons) == (("AB",), (5,))
    assert settings.portfolios["main"].group_by == ("desk",)


def test_a_challengers_name_chooses_its_method(load):
    models = load(SMALLEST + "[models.historical]\n[models.ewma]\n[models.fhs]\n[models.mine]\n").models
    assert [model.method for model in models.values()] == ["historical", "ewma", "filtered", "factor-copula"]
    assert models["historical"].window == 250


def test_stored_settings_validate_back_to_the_same(load):
    settings = load(SMALLEST + '[models.ewma]\n[models.old]\nwindow = "3y"\ntail_sigmas = 1.65\n')
    assert validate(Settings, settings.in_effect()).in_effect() == settings.in_effect()


def test_a_providers_address_is_not_stored(load):
    source = '[[prices]]\nprovider = "yahoo"\nsymbols = ["A"]\nbase_url = "http://me:secret@127.0.0.1"\n'
    settings = load(source + SMALLEST)
    assert "secret" not in f"{settings.in_effect()} {settings!r}"


def test_the_template_spells_out_the_defaults_for_any_asset_name(load):
    weights = {'^GSPC "x"': 0.5, "BMW.DE": 0.25, "沪深\\300": 0.25}
    settings = load(settings_text([{"file": "data/prices.csv"}], list(weights), weights))
    assert settings.portfolios["main"].weights == weights
    assert settings.in_effect()["models"] == load(SMALLEST).in_effect()["models"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            SMALLEST + "[models.default]\nwindw = 500",
            "unknown key models.default.windw. Did you mean window?",
        ),
        (PRICES + '[portfolio.main]\nweights = "equal"', "unknown key portfolio. Did you mean portfolios?"),
        (SMALLEST.replace("file", "fil"), "unknown key prices[1].fil. Did you mean file?"),
        (PRICES, "portfolios is missing"),
        (SMALLEST + '[models.default]\ncopula = "clayton"', "'t', 'gaussian' or 'independent'"),
        (SMALLEST + "[models.default]\nwindow = 20", "100 or more"),
        (SMALLEST + '[models.historical]\ncopula = "t"', "copula has no effect"),
        (SMALLEST + '[models.default]\nfactor = "vix"', "[factors.vix]"),
        (SMALLEST + "[simulation]\nconfidence = [99]", "write 99% as 0.99"),
        (SMALLEST + "[simulation]\npaths = 1_000_000_000", "less than or equal to 10000000"),
        (SMALLEST + "[simulation]\npaths = 1000\nconfidence = [0.999]", "paths = 5000"),
        (SMALLEST + "[simulation]\nhorizons = [100000]", "from 1 to 2,520"),
        (SMALLEST + "quantities = { A = 1 }", "exactly one of"),
        (PRICES + "[portfolios.main]\nweights = { BMW.DE = 1 }", 'needs quotes: "BMW.DE"'),
        (PRICES + "[portfolios.main]\nweights = { A = nan }", "finite"),
        (PRICES + "[portfolios.main]\nweights = { A = 0 }", "nothing is held"),
        (SMALLEST + '[[rates]]\nfile = "fx.csv"', 'base = "EUR"'),
        (SMALLEST + "value = ", "not valid TOML"),
    ],
)
def test_faulty_settings_name_the_file_the_key_and_the_remedy(load, text, message):
    with pytest.raises(InputError) as refusal:
        load(text)
    assert "tailwatch.toml" in str(refusal.value)
    assert message in str(refusal.value)
