"""The command as real processes: the cache, signals, pipes and two devices."""

import json
import pickle
import re
import shutil
import signal
import time
import zlib

import pytest
from subprocesses import CONSTANT, SIMULATE, assert_same, finish
from support import PAPER_FILE, ROOT, write_book


def test_the_cache_serves_new_numbers_and_survives_damage(start, tmp_path):
    def price(cache, strike):
        arguments = ("price", PAPER_FILE, *CONSTANT, "--json", "--set", f"trades.0.strike={strike}")
        code, out, err = finish(start(*arguments, JAXVA_CACHE=cache, JAX_LOG_COMPILES=1))
        assert code == 0
        return json.loads(out)["value"], "Compiling jit(_means" in err

    value, compiled = price(tmp_path, 100)
    other_value, compiled_again = price(tmp_path, 110)
    assert (compiled, compiled_again, other_value < value) == (True, False, True)
    for program in tmp_path.iterdir():
        whole = program.read_bytes()
        program.write_bytes(whole[:999] + b"damage" + whole[1005:])
    assert price(tmp_path, 100) == (value, True)
    assert price(tmp_path, 100) == (value, False)
    assert price(program / "not a folder", 100) == (value, True)


def test_python_keeps_its_programs_with_one_call_but_never_a_users_function(start, tmp_path):
    def run(strike):
        code = f"""import jax, jaxva
jax.config.update("jax_enable_x64", True)
jaxva.use_cache({str(tmp_path)!r})
trade = jaxva.European(payoff=lambda price: jax.numpy.maximum(price - {strike}, 0), maturity=1, kinks=[100, 110])
party = jaxva.Party(lgd=0.6, intensity=jaxva.Constant(rate=0.04))
case = jaxva.replace(jaxva.load_case({str(PAPER_FILE)!r}), dict(trades=[trade], counterparty=party, investor=party))
print(jaxva.price(case).value)"""
        _, out, err = finish(start(script=("-c", code), JAX_LOG_COMPILES=1))
        return float(out), "Compiling jit(_means" in err

    (value, compiled), (other_value, compiled_again) = run(100), run(110)
    assert (compiled, compiled_again, other_value < value) == (True, False, True)


def test_ctrl_c_ends_a_long_simulation_cleanly(start):
    process = start(*SIMULATE, 30_000_000)
    assert "Simulating" in process.stderr.readline()
    process.send_signal(signal.SIGINT)
    code, out, err = finish(process)
    assert (code, out, "Traceback" in err) == (130, "", False)


@pytest.mark.parametrize("pause", [0.3, 0.8, 1.5])
def test_ctrl_c_ends_the_first_seconds_too(start, pause):
    process = start(*SIMULATE, 30_000_000)
    time.sleep(pause)
    process.send_signal(signal.SIGINT)
    code, out, err = finish(process)
    assert (code, out, "Traceback" in err) == (130, "", False)


@pytest.mark.slow
def test_the_next_day_compiles_nothing_even_with_a_new_trade_and_a_new_name(start, tmp_path):
    desk = shutil.copytree(ROOT / "tests/data/inputs/desk", tmp_path / "desk")
    newcomer = 'intensity = { quotes = "cds.csv", name = "Fir", rate = 0.04, volatility = 0.08, exact = true }'
    additions = {
        "book.toml": f"[counterparties.Fir]\nlgd = 0.6\ncorrelation = 0.1\n{newcomer}",
        "cds.csv": "Fir,40,70,95,120,131,140",
        "trades.csv": "F-1,Fir,Swap,Pay,5000000,3.8,2027-05-04,2034-05-04,SOFR,",
    }
    for name, text in additions.items():
        with (desk / "thursday" / name).open("a") as file:
            print(text, file=file)

    def compiled_on(day):
        arguments = ("book", desk / day / "book.toml", "-o", tmp_path / day)
        code, _, err = finish(start(*arguments, JAXVA_CACHE=tmp_path / "cache", JAX_LOG_COMPILES=1))
        assert code == 0, err[-2000:]
        return re.findall(r"Compiling (\S+)", err)

    assert compiled_on("wednesday")
    assert compiled_on("thursday") == []


def test_sets_are_spread_over_devices(start, command, tmp_path):
    arguments = ("book", write_book(tmp_path), "--json", "--no-greeks", "--no-standalone", "--no-allocation")
    arguments += ("--no-profiles",)
    code, out, err = finish(start(*arguments, JAX_NUM_CPU_DEVICES=2, JAXVA_CACHE=tmp_path / "cache"))
    assert code == 0, err
    assert_same(json.loads(out), json.loads(command(*arguments)[1]))
    entries = [pickle.loads(zlib.decompress(path.read_bytes())) for path in (tmp_path / "cache").glob("*.program")]
    assert {(0,), (1,)} <= {tuple(entry.device_ids) for entry in entries}


@pytest.mark.slow
def test_a_program_that_cannot_be_loaded_is_compiled_again(start, tmp_path):
    def price():
        arguments = ("price", PAPER_FILE, *CONSTANT, "--json")
        code, out, err = finish(start(*arguments, JAXVA_CACHE=tmp_path, JAX_LOG_COMPILES=1))
        assert code == 0, err[-2000:]
        return json.loads(out)["value"], "Compiling jit(_means" in err

    value, _ = price()
    for path in tmp_path.iterdir():
        entry = pickle.loads(zlib.decompress(path.read_bytes()))
        unloadable = entry._replace(serialized=(b"no machine code", *entry.serialized[1:]))
        path.write_bytes(zlib.compress(pickle.dumps(unloadable)))
    assert [price(), price()] == [(value, True), (value, False)]


@pytest.mark.slow
def test_both_caches_serve_together(start, tmp_path):
    """JAX's cache keeps the caller's program. It also has jaxva's, when a second store is filled from it."""

    def run(store):
        code = f"""import jax, jaxva
jax.config.update("jax_enable_x64", True)
jaxva.use_cache({str(tmp_path / store)!r})
party = jaxva.Party(lgd=0.6, intensity=jaxva.Constant(rate=0.04))
case = jaxva.replace(jaxva.load_case({str(PAPER_FILE)!r}), dict(counterparty=party, investor=party))
print(jax.jit(jax.numpy.arcsinh)(jaxva.price(case).value))"""
        settings = {"JAX_COMPILATION_CACHE_DIR": tmp_path / "jax", "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": 0}
        exit_code, out, err = finish(start(script=("-c", code), **settings))
        assert exit_code == 0, err[-2000:]
        return out

    assert run("first") == run("second") == run("second")
    assert any("arcsinh" in path.name for path in (tmp_path / "jax").iterdir())


def test_a_closed_pipe_is_quiet(start):
    process = start("--help")
    process.stdout.close()
    assert process.stderr.read() == ""


def test_the_library_loads_no_heavy_package_and_leaves_float64_alone(start):
    heavy = ("typer", "rich", "matplotlib", "python_calamine", "xlrd", "optax", "scipy")
    code = (
        f"import sys, jax, jaxva; print([name for name in {heavy} if name in sys.modules], jax.config.jax_enable_x64)"
    )
    assert finish(start(script=("-c", code)))[1] == "[] False\n"


@pytest.mark.slow
def test_paths_over_two_devices_give_the_same_result_and_are_cached(start, command, tmp_path):
    expected = json.loads(command(*SIMULATE, 4500)[1])
    for compiles in (True, False):
        _, out, err = finish(start(*SIMULATE, 4500, JAX_NUM_CPU_DEVICES=2, JAXVA_CACHE=tmp_path, JAX_LOG_COMPILES=1))
        assert_same(json.loads(out), expected)
        assert ("Compiling jit(_sum_batches" in err) == compiles
