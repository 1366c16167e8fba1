"""Conformational bases: functions of one molecule's orientation and shape."""
