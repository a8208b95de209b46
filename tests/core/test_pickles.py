"""What an earlier release pickled opens whole, and new pickles name the package itself."""

import copy
import dataclasses
import pickle
import pickletools

import numpy as np
import pytest
from checkout import ROOT
from numpy.testing import assert_allclose
from stored_objects import T, U, Y, objects

import entrofilter as ef

FRESH = objects()
RECORDS = [name for name, value in FRESH.items() if dataclasses.is_dataclass(value)]


@pytest.fixture
def stored():
    return pickle.loads((ROOT / "tests/released/objects_4876fb0.pickle").read_bytes())


def assert_whole_and_read_only(opened, fresh):
    assert type(opened) is type(fresh)
    assert vars(opened).keys() == vars(fresh).keys()
    for name, value in vars(opened).items():
        if isinstance(value, np.ndarray):
            assert not value.flags.writeable, name
        if np.asarray(value).dtype.kind == "f":
            assert_allclose(value, getattr(fresh, name), rtol=1e-7, err_msg=name)
        elif name != "iterations":
            assert np.all(value == getattr(fresh, name)), name


def test_every_public_class_is_among_them():
    public = {value for name in ef.__all__ if isinstance(value := getattr(ef, name), type)}
    assert public <= set(map(type, FRESH.values()))


@pytest.mark.parametrize("name", RECORDS)
def test_a_released_pickle_opens_whole_and_read_only(stored, name):
    assert_whole_and_read_only(stored[name], FRESH[name])


def test_what_was_stored_still_works(stored):
    assert_whole_and_read_only(stored["call"](Y, U), FRESH["filtered"])
    assert_whole_and_read_only(
        ef.map_trajectory(stored["curved"], stored["prior"], Y, U), FRESH["map"]
    )
    assert stored["fit"].interval("tau") == pytest.approx(FRESH["fit"].interval("tau"))
    for sample in zip(T[8:], U[8:], Y[8:], strict=True):
        stored["tracker"].update(*sample)
    deltas = stored["estimate"].delta, stored["tracker"].flush().delta
    assert_allclose(deltas, FRESH["track"].delta)
    assert (type(stored["book"][0]), stored["book"][1]) == (
        type(FRESH["book"][0]),
        FRESH["book"][1],
    )


@pytest.mark.parametrize("name", RECORDS)
def test_a_copy_is_whole_and_read_only(name):
    pickled = (pickle.loads(pickle.dumps(FRESH[name], protocol)) for protocol in (2, 5))
    for opened in copy.deepcopy(FRESH[name]), *pickled:
        assert_whole_and_read_only(opened, FRESH[name])


@pytest.mark.parametrize("name", sorted(FRESH.keys() - {"log", "book"}))
def test_a_new_pickle_names_no_private_module(name):
    codes = pickletools.genops(pickle.dumps(FRESH[name], protocol=2))
    modules = {text.split()[0] for code, text, _ in codes if code.name == "GLOBAL"}
    assert {module for module in modules if module.startswith("entrofilter")} == {"entrofilter"}


def test_making_a_result_leaves_the_callers_array_writable():
    mean = np.zeros((10, 1))
    assert not dataclasses.replace(FRESH["filtered"], mean=mean).mean.flags.writeable
    assert mean.flags.writeable


class Labelled(ef.Gaussian):
    __slots__ = ("label",)


def test_a_subclass_keeps_its_slots():
    prior = Labelled(0, 1)
    object.__setattr__(prior, "label", "mine")
    opened = pickle.loads(pickle.dumps(prior))
    assert (opened.label, opened.mean.flags.writeable) == ("mine", False)
