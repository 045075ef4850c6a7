import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from pipeline.harness import REPOSITORY, SCHEMA, config_of

from randgs.orthogonalize.least_squares import LEAST_SQUARES
from randgs.sketches import SKETCHES
from randgs_paper.pipeline.config.schema import load_schema
from randgs_paper.pipeline.errors import PipelineError

PLAIN = "figure1:\n  n: [1000000]\n  m: [40]\n  method: [rgs]\n  sketch: [sparse-sign]\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "mine.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return config_of(path)

    return load


def test_config_file_states_every_default_of_the_schema():
    stated = yaml.safe_load((REPOSITORY / "config.yaml").read_bytes())
    assert stated == config_of()
    jsonschema.validate(stated, load_schema(SCHEMA))


def test_defaults_are_the_papers():
    config = config_of()
    assert (config["figure1"]["n"], config["figure1"]["m"]) == ([10**6], [300])
    assert config["figure1"]["sketch_size"] == [1500, 5000]
    assert (config["figure3"]["matrix"], config["epsilon"]) == ("PARSEC/SiO2", 0.05)


def test_every_sketch_of_the_library_can_be_named():
    assert config_of(figure1={"sketch": list(SKETCHES)})["figure1"]["sketch"] == list(SKETCHES)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.replace("1000000", "1e6"),
        PLAIN.replace("1000000", "1.0E+6"),
        PLAIN.replace("1000000", "1_000_000"),
        PLAIN.replace("1000000", "'1000000'"),
        PLAIN.replace("40", "040"),
        PLAIN.replace("40", "40, 40.0"),
        PLAIN.replace("rgs", "RGS").replace("sparse-sign", "Sparse_Sign"),
        PLAIN.replace("[", "").replace("]", ""),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(" ", "\N{NO-BREAK SPACE}"),
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        f"# Größe\n{PLAIN}".encode("cp1252"),
        f"{PLAIN}figure2:\n  # m: 7\n",
    ],
)
def test_a_config_means_what_its_writer_meant(load, content):
    expected = {"n": [10**6], "m": [40], "method": ["rgs"], "sketch": ["sparse-sign"]}
    assert load(content) == config_of() | {"figure1": config_of()["figure1"] | expected}


def test_every_least_squares_solver_of_the_library_can_be_named():
    names = list(LEAST_SQUARES)
    assert config_of(figure3={"least_squares": names})["figure3"]["least_squares"] == names


def test_an_own_method_keeps_its_spelling(load):
    methods = load("figure1: {method: [RGS, My_File.py:Two_Passes]}")["figure1"]["method"]
    assert methods == ["rgs", "My_File.py:Two_Passes"]


def test_later_layers_change_only_their_own_keys(tmp_path):
    (tmp_path / "a.yaml").write_text("figure1: {n: 500, m: 20, seed: [1, 2]}")
    (tmp_path / "b.yaml").write_text("figure1: {m: 30}")
    config = config_of(tmp_path / "a.yaml", tmp_path / "b.yaml", figure1={"seed": "3"})
    assert config["figure1"] == config_of()["figure1"] | {"n": [500], "m": [30], "seed": [3]}


def test_sections_can_share_values_through_an_anchor(load):
    config = load("figure1: &both {m: 20, seed: 4}\nfigure2: {<<: *both, m: 10}")
    assert (config["figure2"]["m"], config["figure2"]["seed"]) == ([10], [4])


@pytest.mark.parametrize("name", ["no", "1e3", "007", "{a}", "$(date)", "PARSEC/Si2"])
def test_a_name_stays_text(load, name):
    text = f"'{name}'" if "{" in name else name
    assert load(f"figure3:\n  matrix: {text}")["figure3"]["matrix"] == name


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("figure1: {sketchsize: 9}", "figure1.sketchsize is not a known key; did you mean sketch_"),
        ("figure1:\nseed: 1", "seed is not a known key; indent it under figure1 or"),
        ("figure1: {n: many}", "figure1.n must be a whole number, not 'many'"),
        ("figure1: {n: 2.5}", "figure1.n must be a whole number"),
        ("figure1: {n: 20.000}", "figure1.n must be a whole number"),
        ("figure1: {n: 1e999999999}", "figure1.n must be a whole number"),
        ("figure1: {n: true}", "figure1.n must be a whole number"),
        ("figure1: {n: [[1]]}", "figure1.n must be a whole number"),
        ("figure2: {m: [10, 0]}", "figure2.m must be at least 1, not '0'"),
        ("figure2: {seed: -1}", "figure2.seed must be at least 0"),
        ("figure1: {method: []}", "figure1.method has no value"),
        ("figure1: {m: }", "figure1.m has no value"),
        ("figure3: {method: block-rgs}", "figure3.method must be one of rgs, cgs-gram"),
        ("figure3: {method: householder}", "figure3.method must be one of"),
        ("figure1: {method: mine.py}", "figure1.method .* or your own as file.py:function"),
        ("figure1: {method: 'mine.py:2x'}", "figure1.method .* or your own as file.py:function"),
        (
            "figure3: {method: cholqr2}",
            "figure3.method must be one of .* rgs-l2c, truncated-arnoldi, or",
        ),
        ("figure1: {method: {label: Mine}}", "figure1.method needs the key use"),
        ("figure1: {method: {use: rgs, passes: 2}}", "figure1.method: rgs is not your own code"),
        ("figure1: {method: {use: a.py:f, passes: []}}", "figure1.method.passes has no value"),
        ("figure1: {sketch: count}", "figure1.sketch must be one of srht, .* or your own"),
        ("figure1: {dtype: complex64}", "figure1.dtype must be one of float32, float64"),
        ("figure3: {matrix: [a, b]}", "figure3.matrix must be text"),
        ("figure3: {allow_stand_in: maybe}", "figure3.allow_stand_in must be true or false"),
        ("epsilon: 1", "epsilon must be below 1"),
        ("epsilon: nan", "epsilon must be a number"),
        ("figure1: 3", "figure1 must be keys with values"),
        ("- figure1", "the config must be keys with values"),
        ("figure1:\n  m: 3\n  m: 4", "line 3: m is set twice"),
        ("figure1:\n\tm: 3", "line 2: .* not tabs"),
        ("figure1: !!python/name:os.getcwd ''", "line 1: could not determine a constructor"),
        (b"\x00\x01\x02", "is not text"),
    ],
)
def test_a_fault_gets_one_line_that_names_it(load, content, message):
    with pytest.raises(PipelineError, match=f"^mine.yaml: {message}") as error:
        load(content)
    assert "\n" not in str(error.value)


KEYS = st.sampled_from(["figure1", "figure3", "n", "method", "matrix", "allow_stand_in", "epsilon"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.dictionaries(KEYS, VALUES, max_size=1))
def test_any_config_is_refused_plainly_or_meets_the_schema(overrides):
    try:
        config = config_of(**overrides)
    except PipelineError as error:
        assert str(error).startswith(f"--config: {next(iter(overrides))}")
    else:
        jsonschema.validate(config, load_schema(SCHEMA))
