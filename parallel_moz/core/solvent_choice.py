"""From a solvent's name and the settings to the liquid that is solved for."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from parallel_moz.core.settings import Settings
from parallel_moz.solvent.loading import load_solvent, with_suitable_bridge
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.errors import InputError


def resolve_solvent(solvent: Solvent | str | Path, settings: Settings) -> Solvent:
    """The solvent at the order, temperature and salt of the settings."""
    liquid = _without_salt(solvent, settings)
    if not settings.salt:
        return liquid
    from parallel_moz.solvent.salt import add_salt

    return add_salt(liquid, settings.salt)


def settings_for(solvent: Solvent | str | Path, keywords: Mapping[str, Any]) -> Settings:
    """Settings from keywords, with the solvent's own `defaults` for those that are not given."""
    if not isinstance(solvent, Solvent):
        solvent = _without_salt(solvent, Settings.of(keywords))
    return Settings.of({**solvent.defaults, **keywords})


def _without_salt(solvent: Solvent | str | Path, settings: Settings) -> Solvent:
    if not isinstance(solvent, Solvent):
        return load_solvent(solvent, settings.order, settings.temperature)
    if settings.temperature not in (None, solvent.temperature):
        raise InputError(
            f"this {solvent.name} is at {solvent.temperature:g} K: "
            "pass its name, or give load_solvent the temperature"
        )
    return (
        solvent
        if settings.order is None
        else with_suitable_bridge(solvent.at_order(settings.order))
    )
