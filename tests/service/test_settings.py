"""Each mistake in plant.yaml is named with its key, before anything starts."""

import pytest
from helpers.service_rig import plant_monitor
from hypothesis import given
from hypothesis import strategies as st

import tdn
from tdn.service.settings.plant import read_plant

GOOD = """\
store: plant.db
sources:
  broker: {url: "mqtt://127.0.0.1:1", clock: source}
assets:
  c1: {monitor: c1.tdn, source: broker, topic: plant/c1}
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    plant_monitor().save(folder / "c1.tdn")

    def read(text):
        (folder / "plant.yaml").write_text(text)
        try:
            return read_plant(folder / "plant.yaml")
        finally:
            assert sorted(x.name for x in folder.iterdir()) == ["c1.tdn", "plant.yaml"]

    return read


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("store:", "stor:", "line 1: stor: No such key. Did you mean store"),
        ("assets:", "asets:", "asets: No such key. Did you mean assets"),
        ("store: plant.db", "keep: 30", "keep: It is '30'. Give a time with its unit"),
        ("store: plant.db", "store:", "store: It has no value"),
        ("store: plant.db", "assets: {}", "line 4: assets: It is given twice"),
        ("clock: source", "clock: plc", "line 3: sources.broker.clock: .* receipt, source"),
        ("clock: source", "clok: source", "sources.broker.clok: No such key"),
        ("mqtt://", "http://", "sources.broker.url: Start it with"),
        ("c1.tdn", "c2.tdn", "assets.c1.monitor: Cannot read"),
        ("c1.tdn", "plant.yaml", "assets.c1.monitor: .* not a tdn monitor"),
        ("source: broker", "source: plc", "line 5: assets.c1.source: It is 'plc'"),
        ("monitor: c1.tdn, ", "", "assets.c1.monitor: It is missing"),
        ("topic:", "period: 5s, topic:", "assets.c1.period: .* every 1 s"),
        ("topic:", "k_of_n: [5, 3], topic:", "assets.c1.k_of_n: Give two"),
        ("topic:", "tags: {TI-9: x}, topic:", "assets.c1.tags.TI-9: The monitor has no such"),
        ("topic:", "tags: {TI-201: TI-202}, topic:", "assets.c1.tags.TI-201: Another tag"),
        ("topic:", "wait: [1s], topic:", "assets.c1.wait: Give one value"),
        ("  c1:", "  a/b:", "assets.a/b: Give a name"),
        ("  c1:", "\tc1:", "line 5: This is not YAML"),
        ("plant.db", "[" * 100_000, "nest"),
        ("c1: {", "c1: &a {<<: *a, ", "assets.c1.<<: Give one other mapping"),
        (GOOD, "", "holds no settings"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named(read, old, new, message):
    with pytest.raises(tdn.TdnError, match=message):
        read(GOOD.replace(old, new))


@pytest.mark.parametrize(
    "keys", ['"mqtt://me:hunter2@a"', '"mqtt://a", password: hunter2', '"mqtt://a" hunter2: ']
)
def test_a_secret_in_the_file_is_refused_without_being_repeated(read, keys):
    with pytest.raises(tdn.TdnError, match="line 3") as caught:
        read(GOOD.replace('"mqtt://127.0.0.1:1"', keys))
    assert "hunter2" not in str(caught.value).partition("plant.yaml")[2]


def test_names_stay_text_templates_merge_and_paths_follow_the_file(read):
    pump = "templates: {pump: &pump {monitor: c1.tdn, source: broker, wait: 1min 30s}}\n"
    more = "  007: {<<: *pump, topic: a}\n  no: {<<: *pump, topic: b, wait: 0}\n"
    plant = read(pump + GOOD + more)
    assert [(x.name, x.wait) for x in plant.assets] == [("c1", 2), ("007", 90), ("no", 0)]
    assert plant.store == plant.assets[0].file.with_name("plant.db")
    assert len({id(x.monitor) for x in plant.assets}) == 1


@given(st.integers(0, len(GOOD)), st.integers(0, 9), st.text("{}[]:,&*!#-\"' \n\0a1é", max_size=5))
def test_any_edit_gives_settings_or_a_clear_error(read, at, cut, text):
    try:
        assert read(GOOD[:at] + text + GOOD[at + cut :]).assets
    except tdn.TdnError as error:
        assert "plant.yaml" in str(error)
