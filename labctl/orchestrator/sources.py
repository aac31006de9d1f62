"""A session from a name, a file or a mapping, or from the log of an earlier run."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from labctl.bench.bias import Bias
from labctl.config.document import Document
from labctl.config.loading import (
    Carried,
    LoadedDeviceSession,
    LoadedSession,
    SessionSource,
    load,
    load_any,
    require_training,
)
from labctl.config.profile import ProfileFile
from labctl.config.shipped import PROFILES
from labctl.config.validation import validate
from labctl.errors import InputError
from labctl.log.reader import Log
from labctl.paths import user_path
from labctl.procedures.rules import Rule
from labctl.saving import looks_like_log

Overrides = Mapping[str, Any] | None

_OF_BUILT_IN_RULES = ("correction", "normalization", "reinforcement", "calibration")


def load_source(
    source: SessionSource, overrides: Overrides = None, seed: int | None = None, label: str = "overrides"
) -> tuple[LoadedSession, Rule | None]:
    """A training session, with the script's own rule if the source is the log of a run that had one."""
    loaded, rule = load_any_source(source, overrides, seed, label)
    return require_training(loaded), rule


def load_any_source(
    source: SessionSource, overrides: Overrides = None, seed: int | None = None, label: str = "overrides"
) -> tuple[LoadedSession | LoadedDeviceSession, Rule | None]:
    if not (isinstance(source, str | os.PathLike) and looks_like_log(user_path(source))):
        return load_any(source, overrides, seed, label), None
    if (log := Log(source)).devices:
        return device_session_of(log, overrides, seed, label), None
    return session_of(log, overrides, seed, label)


def device_session_of(
    log: Log, overrides: Overrides = None, seed: int | None = None, label: str = "overrides"
) -> LoadedDeviceSession:
    loaded = load_any(log.session, overrides, seed, label, str(log.path))
    if not isinstance(loaded, LoadedDeviceSession):
        raise InputError(f"{log.path}: this log is of single devices, and holds no training")
    same = (
        "devices" in log.bench and loaded.session.simulation.devices == log.session["simulation"]["devices"]
    )
    return replace(loaded, name=Path(log.about["name"]).name, profile=_logged_profile(log) if same else None)


def session_of(
    log: Log, overrides: Overrides = None, seed: int | None = None, label: str = "overrides"
) -> tuple[LoadedSession, Rule | None]:
    """The log stands in for the files that the run used, which may have changed since."""
    if log.about["manual"]:
        raise InputError(f"{log.path}: this log is of work by hand, so it holds no run to repeat or resume")
    logged = load(log.session, label=str(log.path))
    loaded = load(log.session, overrides, seed, label, str(log.path))
    loaded = replace(loaded, name=Path(log.about["name"]).name)
    before, now = logged.session, loaded.session
    if "devices" in log.bench and now.simulation.devices == before.simulation.devices:
        loaded = replace(loaded, profile=_logged_profile(log))
        same_devices = (now.seed, now.network, now.simulation) == (
            before.seed,
            before.network,
            before.simulation,
        )
        if same_devices and (carried := log.bench.get("carried")):
            loaded = replace(
                loaded, carried=Carried(carried["log"], carried["seed"], tuple(carried["state"]))
            )
    rule = None if "training.rule" in (overrides or {}) else _own_rule(log)
    for key in (overrides or {}) if rule else ():
        if key.partition(".")[0] in _OF_BUILT_IN_RULES:
            raise InputError(
                f"{label}: {key}: {log.path} holds a script's own rule, which this does not change; "
                "run the script, or also set training.rule"
            )
    return loaded, rule


def _logged_profile(log: Log) -> ProfileFile:
    document = Document(str(log.path))
    document.add_layer(log.bench["devices"], str(log.path), PROFILES)
    return validate(ProfileFile, document)


def _own_rule(log: Log) -> Rule | None:
    if log.own_rule is None:
        return None
    table = {tuple(entry["mistake"]): [Bias(**bias) for bias in entry["biases"]] for entry in log.own_rule}

    def rule(input: int, wrong: int, target: int) -> list[Bias]:
        if (input, wrong, target) not in table:
            raise InputError(f"{log.path} holds a script's rule only for its own network and patterns")
        return table[input, wrong, target]

    rule.__name__ = log.about["rule"]
    return rule
