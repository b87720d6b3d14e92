"""Many runs: sweeps, hunts and replays."""
