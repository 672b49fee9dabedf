"""Files to and from the model: TOML, parameter tables, Open-PSA and PRISM."""
