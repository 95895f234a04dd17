"""Starting and stopping the parts: the emulator, a proxy, and a run of scenarios."""
