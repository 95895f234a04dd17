"""The plugin contract's rules for a client of a proxy."""

from liveavatar_emulator.findings.plugin.flow import PluginFlow

WATCHERS = (PluginFlow,)
