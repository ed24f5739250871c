"""The `ddlpv` command: one module for each sub-command."""
