from pathlib import Path

import pytest

from rissweep import InputError
from rissweep.config import load_config
from rissweep.config.keys import reference


def test_the_page_is_what_the_declarations_give():
    page = Path(__file__).parents[3] / "docs" / "settings.md"
    assert page.read_text("utf-8") == reference() + "\n", "run: rissweep settings > docs/settings.md"


@pytest.mark.parametrize(
    ("table", "key", "said", "unsaid"),
    [
        ("scenario", "uesrs", "Did you mean users?", "user_radius"),
        ("scenario", "noise_power_dbm", "noise_dbm? It belongs in [channels] or [network]", "training"),
        ("solver", "min_iterations", "No key is near", "max_iterations"),
        ("solver", "tol", "Did you mean tolerance? Also near: phase_tolerance", "starts"),
        ("sweep", "rician_factor", "No key is near", "ris_count"),
        ("sweep", "bs_ris_rician", "belongs in [network]", "paths"),
        ("network", "ris_user_height", "No key is near", "rician"),
    ],
)
def test_an_unknown_key_gets_a_few_near_ones_and_none_of_another_meaning(table, key, said, unsaid):
    with pytest.raises(InputError) as refusal:
        load_config({table: {key: 1}})
    assert said in str(refusal.value)
    assert unsaid not in str(refusal.value)
