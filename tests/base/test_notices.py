import pickle
import pkgutil
from importlib import import_module

import sellthrough as st
import sellthrough_plugins.codes
from sellthrough.base.notices import NoticeCode, code_of
from sellthrough.examples import FOLDER


def code_lists():
    for module in pkgutil.walk_packages(st.__path__, "sellthrough."):
        if module.name.endswith(".codes"):
            import_module(module.name)
    found = [codes for codes in NoticeCode.__subclasses__() if codes.__module__.startswith("sellthrough")]
    assert any(codes.__module__ == sellthrough_plugins.codes.__name__ for codes in found)
    return found


def test_a_code_means_one_thing():
    """Two members with the same words would be one, and two with the same name one code in the JSON."""
    names = [name for codes in code_lists() for name in codes.__members__]
    assert sorted(names) == sorted({code.name for codes in code_lists() for code in codes})


def test_a_plans_warnings_are_all_among_its_notices_with_codes_that_survive_a_pickle():
    figures = pickle.loads(pickle.dumps(st.plan(FOLDER / "shop-sales.csv", FOLDER / "shop-stock.csv"))).to_dict()
    warnings = [notice["message"] for notice in figures["notices"] if notice["level"] == "warning"]
    assert warnings == figures["warnings"] != []
    assert code_of("plain text") not in {notice["code"] for notice in figures["notices"]}
