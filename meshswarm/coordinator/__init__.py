"""Sets a run up, injects its faults and judges its journal. It takes no protocol decision."""
