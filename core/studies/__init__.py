"""Questions asked on demand: stress tests and structured notes. Each gives frames by table name."""
