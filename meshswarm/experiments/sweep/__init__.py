"""Many runs, one table: a grid over scenario keys, with replicates."""
