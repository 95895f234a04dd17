"""The plugin's side of a proxy: its calls are passed on, journalled and judged."""
