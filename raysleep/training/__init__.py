"""One recipe to one encoder: the loop, its checkpoints and the Ray Train launcher."""
