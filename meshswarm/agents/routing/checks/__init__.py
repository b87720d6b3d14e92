"""What judges a run from its journal. It imports no agent, and reads no message."""
