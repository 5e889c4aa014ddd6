"""Files: audio, configs, tables, states and result folders."""
