import dataclasses
import io
import os
import re
import sys

import numpy as np
import pytest
from scipy import special, stats

import jaxlife as jl
from jaxlife.cli import arguments, data_options
from jaxlife.estimation.methods.table import METHODS
from jaxlife.reading.options import ReadOptions
from jaxlife.runtime import programs
from tests.cli.commands import GLASS, GROUPS, in_new_process
from tests.cli.commands import run as run
from tests.processes import ROOT

STUDY = "simulate exponential --param scale=2 --n 20 --replicates 50"


def test_the_main_job(run):
    result = run("fit glass_fibres --family ewp --bootstrap 200")
    lines = [line.split()[:3] for line in result.out.split("\n")]
    for row in ["theta 2.782 1.568", "power 0.578 0.342", "shape 5.502 1.395", "scale 1.546 0.122"]:
        assert row.split() in lines
    assert "log-likelihood -12.9806" in result.out
    counts = result.out.partition("Resamples: ")[2].partition(".")[0]
    assert sum(int(part.split()[0]) for part in counts.split(", ")) == 200
    assert "boundary" in counts
    table = result.out.partition("Bootstrap")[2].splitlines()[2:6]
    assert all(0 < float(line.split()[2]) < 10 for line in table)
    assert (result.status, result.err) == (0, "")


def test_json_from_standard_input_agrees_with_scipy(run, monkeypatch):
    text = "\n".join(f"{min(x, 1.7)}{'+' * int(x > 1.7)}" for x in GLASS)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    result = run("fit - --json --lives --level 0.9 --interval wald_linear")
    data = stats.CensoredData.right_censored(np.minimum(GLASS, 1.7), GLASS > 1.7)
    peer = stats.weibull_min(*stats.weibull_min.fit(data, floc=0))
    found = result.json
    assert (found["family"], found["status"]) == ("weibull", "converged")
    assert list(found["params"].values()) == pytest.approx(peer.args[::2], rel=1e-4)
    lives = [life["estimate"] for life in found["lives"].values()]
    assert lives == pytest.approx([peer.ppf(0.1), peer.median(), peer.mean()], rel=1e-4)
    width = np.ptp(found["confint"]["shape"])
    assert width == pytest.approx(2 * stats.norm.ppf(0.95) * found["stderr"]["shape"])
    assert result.err.splitlines() == found["understood"]
    assert f"{(GLASS > 1.7).sum()} right-censored" in result.err


def test_every_exponential_life_has_the_relative_error_of_the_mean(run):
    spread = stats.norm.ppf(0.975) / np.sqrt(63)
    by_profile = [-1 / special.lambertw(-np.exp(-1 - spread**2 / 2), k).real for k in (-1, 0)]
    for option, factors in (("", by_profile), ("--interval wald", np.exp([-spread, spread]))):
        lives = run(f"fit glass_fibres --family exponential --lives --json {option}").json["lives"]
        for life, multiple in zip(lives.values(), [-np.log(0.9), np.log(2), 1], strict=True):
            expected = multiple * GLASS.mean() * np.array([1, *factors])
            assert list(life.values()) == pytest.approx(expected, rel=1e-6)


def test_json_has_null_for_what_is_not_finite(run):
    result = run("fit equal.csv --json --bootstrap 10")
    assert (result.status, result.json["status"], result.json["loglik"]) == (0, "unbounded", None)
    assert result.json["stderr"] == {"shape": None, "scale": None}
    assert "not resampled" in result.err
    assert "stopped at" in run("fit equal.csv").out


def test_a_failed_fit_exits_with_1(run):
    result = run("fit equal.csv --method moments --json")
    assert (result.status, result.json["status"]) == (1, "failed")


def test_held_parameters_saving_and_csv(run):
    rows = run("fit glass_fibres --hold shape=2 --save fit.json --csv").csv
    assert [row["quantity"] for row in rows[:2]] == ["shape", "scale"]
    assert float(rows[1]["estimate"]) == pytest.approx(np.sqrt(np.mean(GLASS**2)))
    assert jl.load("fit.json").params == {"shape": 2, "scale": float(rows[1]["estimate"])}


def test_a_location_by_flag_or_by_composition(run):
    found = run("fit ball_bearings --location --json").json["params"]
    assert found == pytest.approx({"loc": 14.866, "shape": 1.5955, "scale": 63.911}, rel=1e-3)
    assert run("fit ball_bearings --family 'Shifted(Weibull())' --json").json["params"] == found


def test_the_seed_sets_the_resamples(run):
    first, again, other = (
        run(f"fit glass_fibres --bootstrap 50 --seed {seed} --json").json["bootstrap"]
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_groups(run):
    rows = run("fit plants.csv --by plant --csv").csv
    groups = run("fit plants.csv --by plant --json").json["groups"]
    assert [row["group"] for row in rows] == ["'=cmd|x", r"[red]<b>\x1b"]
    assert [group["group"] for group in groups] == list(GROUPS)
    for row, group, times in zip(rows, groups, GROUPS.values(), strict=True):
        shape = stats.weibull_min.fit(times, floc=0)[0]
        assert float(row["shape"]) == group["params"]["shape"] == pytest.approx(shape, rel=1e-4)
    text = run("fit plants.csv --by plant").out
    assert r"[red]<b>\x1b" in text
    assert "\x1b" not in text


def test_an_ambiguous_file_names_the_flag_that_settles_it(run):
    refused = run("fit r.csv")
    assert (refused.status, refused.out) == (2, "")
    assert "--failure 2" in refused.err
    found = run("fit r.csv --failure 2 --family exponential --json").json
    assert found["params"]["scale"] == pytest.approx(8 / 2)


def test_the_flags_keep_up_with_the_library():
    flags = {*data_options._COLUMNS, *data_options._FILE, "by", "covariates"}  # formulas name those
    assert flags == {field.name for field in dataclasses.fields(ReadOptions)}
    assert set(arguments.METHODS) == set(METHODS)


def test_compare(run):
    line = "compare glass_fibres --family exponential --family weibull --rank-by bic"
    found = run(f"{line} --json").json
    assert [fit["family"] for fit in found["fits"]] == ["weibull", "exponential"]
    assert found["best"] == "weibull"
    assert found["fits"][1]["loglik"] == pytest.approx(-63 * (1 + np.log(GLASS.mean())))
    assert [row["rank"] for row in run(f"{line} --csv").csv] == ["1", "2"]
    assert "Families by BIC" in run(line).out


def test_simulate_gives_what_the_library_gives(run):
    dist, scheme = jl.Exponential(scale=2), jl.TypeII(15)
    (expected,) = jl.simulate(dist, 20, 50, seed=4, censoring=scheme).rows
    line = f"{STUDY} --seed 4 --censoring 'TypeII(failures=15)' --checkpoint kept"
    assert run(f"{line} --json").json["rows"][0]["rmse"] == expected["rmse"]
    assert float(run(f"{line} --csv").csv[0]["rmse"]) == expected["rmse"]
    assert run(f"{line} --latex").out.startswith(r"\begin{table}")
    assert "TypeII(failures=15)" in run(line).out
    assert run(f"{line} --seed 5").status == 2  # the checkpoint is another study's


def test_simulate_on_a_dask_scheduler(run):
    from distributed import LocalCluster

    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        remote = run(f"{STUDY} --json --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks > 0
    assert remote.json == run(f"{STUDY} --json").json


def test_families(run):
    listed = run("families --json").json
    assert [each["name"] for each in listed] == jl.families()
    assert next(e for e in listed if e["name"] == "rp")["parameters"] == ["theta", "scale"]
    assert "exponentiated_weibull_poisson" in run("families").out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit glass_fibres --family weibul", "did you mean 'weibull'"),
        ("fit glass_fibre", "did you mean 'glass_fibres'"),
        ("fit glass_fibres --famly ew", "did you mean '--family'"),
        ("fit glass_fibres --method spacing", "did you mean 'spacings'"),
        ("fti glass_fibres", "did you mean 'fit'"),
        ("fit bad.csv", "line 4"),
        ("fit .", "directory"),
        ("fit plants.csv --by factory", "'factory'"),
        ("fit glass_fibres --by plant", "bundled"),
        ("fit glass_fibres --level 95", "such as 0.95"),
        ("fit glass_fibres --bootstrap 0", "whole number"),
        ("fit glass_fibres --seed -1", "whole number"),
        ("fit glass_fibres --hold shape", "NAME=NUMBER"),
        ("fit glass_fibres --hold shap=2", "it has shape, scale"),
        ("fit glass_fibres --hold shape=-2", "> 0"),
        ("fit glass_fibres --hold shape=2 --hold shape=3", "more than once"),
        ("fit glass_fibres --family rp --hold shape=3", "fixes shape at 2"),
        ("fit glass_fibres --family 'Weibull('", "cannot read"),
        ("fit glass_fibres --family 'print(1)'", "must be one of"),
        ("fit glass_fibres --family Shifted", "needs a base"),
        ("fit glass_fibres --json --csv", "not allowed with"),
        ("fit glass_fibres --report nowhere/r.html", "no folder"),
        ("fit glass_fibres --report .", "ordinary file"),
        ("fit glass_fibres --report a --save ./a", "same file"),
        ("fit plants.csv --by plant --save a.json", "--by"),
        ("compare glass_fibres --family gama", "did you mean 'gamma'"),
        ("simulate weibull --param shape=2 --n 20", "--param scale=VALUE"),
        (f"{STUDY} --n 1,000", "such as 50"),
        (f"{STUDY} --censoring 'TypeI()'", "exactly one of"),
        (f"{STUDY} --censoring 'TypeII(21)'", "21 failures"),
    ],
)
def test_a_mistake_gets_its_cause_and_status_2(run, line, cause):
    result = run(line)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


@pytest.mark.parametrize("flag", ["fit --report", "fit --save", "compare --report"])
def test_the_data_file_is_never_overwritten(run, tmp_path, monkeypatch, flag):
    (tmp_path / "link").symlink_to("equal.csv")
    assert "overwrite the data" in run(f"{flag} link equal.csv").err
    with open("equal.csv") as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        assert "overwrite the data" in run(f"{flag} equal.csv -").err
    assert (tmp_path / "equal.csv").read_text() == "time\n5\n5\n"


def test_the_cache_can_be_switched_off(run, tmp_path):
    run("fit glass_fibres --no-cache")
    assert programs._folder is None
    run("fit glass_fibres")
    assert programs._folder == tmp_path / "cache"


def test_a_terminal_that_knows_only_ascii(run, monkeypatch):
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert run("fit wheaton_river").status == run(STUDY).status == 0
    assert b"m3/s" in terminal.buffer.getvalue()
    assert b"+- is a Monte Carlo" in terminal.buffer.getvalue()


@pytest.mark.parametrize("words", ["--help", "--version", "fit --help"])
def test_help_imports_no_jax(tmp_path, words):
    result = in_new_process(tmp_path, "-X", "importtime", "-m", "jaxlife", *words.split())
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert (result.returncode, "jaxlife" in result.stdout) == (0, True)
    assert imported & {"jaxlife.cli", "jax", "numpy"} == {"jaxlife.cli"}


def test_one_sided_lives_and_forecasts(run, tmp_path):
    (tmp_path / "few.csv").write_text("time,event,count\n310,1,1\n640,1,1\n1000,0,98\n")
    fit = jl.fit("weibull", [310, 640, 1000], event=[1, 1, 0], count=[1, 1, 98])
    command = "fit few.csv --lives --side lower --forecast 500 --forecast 1e3"
    record = run(f"{command} --json").json
    b10 = fit.band("ppf", 0.1, side="lower")
    assert (record["side"], record["interval"]) == ("lower", "wider")
    assert record["lives"]["b10"]["low"] == pytest.approx(b10.low)
    expected = fit.forecast([500, 1000], side="lower").to_frame().assign(horizon=[500, 1000])
    assert record["forecast"] == expected.to_dict("records")
    assert "forecast_500" in [row["quantity"] for row in run(f"{command} --csv").csv]
    assert "among the 98 survivors" in run(command).out
    wald = run("fit few.csv --lives --interval wald").out
    assert "delta method" in wald and "may cover too little" in wald
    assert run("fit few.csv --forecast -1").status == 2


def test_each_group_has_the_method_that_its_size_needs(run, tmp_path):
    parts = {"a": GLASS[:5], "b": np.tile(GLASS, 20), "c": GLASS}
    rows = [f"{time},{label}" for label, times in parts.items() for time in times]
    (tmp_path / "lots.csv").write_text("\n".join(["hours,lot", *rows]))
    records = run("fit lots.csv --by lot --json").json["groups"]
    for record, method in zip(records, ("wider", "wald", "profile"), strict=True):
        expected = jl.fit("weibull", parts[record["group"]]).confint(method=method)
        assert record["interval"] == method
        assert record["confint"]["shape"] == pytest.approx(expected["shape"])


def test_a_closed_pipe_is_quiet_and_a_second_fit_compiles_nothing(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    first = in_new_process(tmp_path, "-m", "jaxlife", "fit", "aarset", "--json", stdout=writer)
    os.close(writer)
    assert first.returncode == 141
    assert first.stderr.splitlines()[-1] == "Read 50 units: 50 failures, none censored."
    script = (
        "import sys; from jaxlife import cli; cli.main(['fit', 'aarset'])\n"
        "from jaxlife.runtime.programs import Program\n"
        "heavy = {'matplotlib', 'tqdm', 'pandas', 'scipy.stats', 'scipy.special', 'optax'}\n"
        "print(Program.traces, sorted(heavy & set(sys.modules)))"
    )
    assert in_new_process(tmp_path, "-c", script).stdout.splitlines()[-1] == "0 []"


def test_choices_take_any_case_and_counts_take_exponents(run):
    found = run("fit glass_fibres --method MLE --bootstrap 2e2 --json").json
    assert (found["method"], found["bootstrap"]["resamples"]) == ("mle", 200)
    assert run("fit glass_fibres --bootstrap 1.5").status == 2


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ("--report out.pdf", "writes HTML, not .pdf"),
        ("--family gamma --family weibull", "only weibull is fitted"),
        (
            "--bootstrap 199 --level 0.99",
            "--bootstrap 199 is too few for this level; use at least 999",
        ),
    ],
)
def test_doubtful_options_get_a_warning_before_any_work(run, options, warning):
    assert warning in run(f"fit missing.csv {options}").err
    assert "warning" not in run("fit missing.csv --bootstrap 199 --report out.html").err


def test_sizes_beyond_the_memory_name_their_option(run, monkeypatch):
    monkeypatch.setattr(os, "sysconf", lambda name: 2**16)
    for command in ("fit glass_fibres --bootstrap", f"{STUDY} --replicates", f"{STUDY} --n"):
        outcome = run(f"{command} 1e9")
        assert outcome.status == 2
        assert f"{command.split()[-1]} needs about" in outcome.err


def test_a_family_of_too_many_layers_is_refused(run):
    outcome = run(f"fit glass_fibres --family '{'Exponentiated(' * 40}Weibull(){')' * 40}'")
    assert (outcome.status, "at most 16" in outcome.err) == (2, True)


@pytest.mark.parametrize("bug", [lambda *_: np.ones(2) + np.ones(3), lambda *_: {}["key"]])
def test_a_bug_is_not_blamed_on_the_input(run, monkeypatch, bug):
    monkeypatch.setattr("jaxlife.cli.fit.fit_quietly", bug)
    outcome = run("fit glass_fibres")
    assert outcome.status == 70
    assert "Traceback" in outcome.err and "a bug in jaxlife" in outcome.err


def test_lives_and_reliabilities_on_request(run):
    found = run("fit glass_fibres --family exponential --life 0.1 --at 2 --side lower --json").json
    assert list(found["lives"]) == ["b0.1", "b10", "median", "mean"]
    assert found["lives"]["b0.1"]["estimate"] == pytest.approx(-GLASS.mean() * np.log(0.999))
    (mission,) = found["reliability"]
    assert mission["estimate"] == pytest.approx(np.exp(-2 / GLASS.mean()))
    # At the limit, twice the fall in the exponential's log-likelihood is the square of 1.645.
    ratio = GLASS.mean() / (-2 / np.log(mission["low"]))
    assert 2 * len(GLASS) * (ratio - 1 - np.log(ratio)) == pytest.approx(1.64485**2, rel=1e-3)
    assert mission["high"] == 1


def test_groups_get_a_b10_and_a_test_of_their_difference(run):
    command = "fit plants.csv --by plant --family exponential"
    sizes, means = zip(*((len(x), x.mean()) for x in GROUPS.values()), strict=True)
    statistic = 2 * np.dot(sizes, np.log(np.average(means, weights=sizes) / means))
    found = run(f"{command} --json").json["difference"]
    assert (found["statistic"], found["df"]) == (pytest.approx(statistic), 1)
    # Small groups scale the statistic down, and these by a fiftieth.
    assert stats.chi2.isf(found["pvalue"], 1) == pytest.approx(0.98 * statistic, rel=2e-3)
    text = run(command).out
    assert "The groups differ" in text and "B10 (hours)" in text
    assert f"{-means[1] * np.log(0.9):.3f}" in text


def test_the_version_flag(run):
    assert run("--version").out == f"jaxlife {jl.__version__}\n"


@pytest.mark.parametrize(
    ("row", "command"),
    [
        ("fit", "fit glass_fibres --lives --at 1 --forecast 1 --bootstrap 20 --gof 20"),
        ("fit --by", "fit plants.csv --by plant"),
    ],
)
def test_the_manual_lists_the_json_keys(run, row, command):
    page = (ROOT / "docs" / "cli.md").read_text("utf-8").partition("## Output for programs")[2]
    listed = re.search(rf"^\| `{row}` \|(.*?)(?:\. |\(|, a list| \|)", page, re.MULTILINE)[1]
    keys = set(run(f"{command} --json").json)
    assert set(re.findall(r"`(\w+)`", listed)) <= keys <= set(re.findall(r"`(\w+)`", page))


def test_compare_ranks_within_each_group(run, tmp_path):
    parts = {"a": GLASS[:30], "b": jl.datasets.load("repair_times").time}
    rows = [f"{time},{label}" for label, times in parts.items() for time in times]
    (tmp_path / "lots.csv").write_text("\n".join(["hours,lot", *rows]))
    found = run("compare lots.csv --by lot --family exponential --family weibull --json").json
    assert [(x["group"], x["best"]) for x in found["groups"]] == [
        ("a", "weibull"),
        ("b", "exponential"),
    ]
    assert found["groups"][1]["fits"][0]["aic"] == pytest.approx(
        2 + 80 * (1 + np.log(parts["b"].mean()))
    )


def test_two_columns_both_make_the_groups(run, tmp_path):
    rows = [f"{time},{'ab'[i % 2]},{'xy'[i // 2 % 2]}" for i, time in enumerate(GLASS[:60])]
    (tmp_path / "lots.csv").write_text("\n".join(["hours,lot,site", *rows]))
    groups = run("fit lots.csv --family exponential --by lot --by site --json").json["groups"]
    found = {tuple(x["labels"].values()): x["params"]["scale"] for x in groups}
    cells = [("a", "x"), ("b", "x"), ("a", "y"), ("b", "y")]
    assert found == pytest.approx({cell: GLASS[i:60:4].mean() for i, cell in enumerate(cells)})


def test_simulate_studies_intervals_lives_and_power(run):
    study = "simulate exponential --param scale=2 --n 5 --replicates 50 --json"
    rows = run(f"{study} --interval profile --life 10 --null b10=9").json["rows"]
    assert [(x["parameter"], x["interval"], x["power"]) for x in rows] == [
        ("scale", "profile", None),
        ("b10", "profile", 1),
    ]
