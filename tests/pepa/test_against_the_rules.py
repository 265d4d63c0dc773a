"""Random models, solved by each road that pfx has and by a separate implementation of PEPA's rules."""

import pytest

from pfx.ir.diagnostics import Inapplicable, InvalidModel
from pfx.kinds.pepa.separable import separate
from pfx.kinds.pepa.split import split_pepa
from pfx.kinds.pepa.to_net import pepa_to_net
from support.pepa import assert_measures, ctmc_measures, model, read, translated, written
from support.pepa_oracle import Oracle, RandomModel


@pytest.mark.parametrize("seed", range(32))
def test_every_road_gives_the_measures_of_the_rules(seed):
    drawn = RandomModel(seed)
    oracle, document, bound = Oracle(drawn), read(drawn.text), model(drawn.text)
    if oracle.invalid:
        for road in (ctmc_measures, split_pepa):
            with pytest.raises(InvalidModel, match="passive"):
                road(bound)
        return
    if oracle.dubious:
        return
    expected = oracle.measures()
    assert_measures(ctmc_measures(bound), expected, complete=True)
    assert_measures(ctmc_measures(translated(document, split_pepa)), expected, complete=True)
    assert_measures(ctmc_measures(translated(document, pepa_to_net)), expected, complete=True)
    assert_measures(ctmc_measures(model(written(document))), expected)
    try:
        separation = separate(bound)
    except Inapplicable:
        return
    assert_measures(
        separation.combine([ctmc_measures(part.model) for part in separation.submodels]), expected, complete=True
    )
