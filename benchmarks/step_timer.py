"""`step_timer.py RECIPE_JSON`: take a step for each line read, and print its CPU seconds.

It runs under version 0.1 too, where the trainer had another name.
"""

import json
import sys
import time

import torch

from raysleep.training import loop
from raysleep.training.assembly import make_recipe
from raysleep.training.process import dedicate_process

dedicate_process(1)
recipe = make_recipe(json.loads(sys.argv[1]), quick="--quick" in sys.argv)
trainer = (loop.Trainer if hasattr(loop, "Trainer") else loop.Training)(recipe, 1)
batch = torch.randn(recipe.batch_size, 1, 3000)
for _ in sys.stdin:
    started = time.process_time()
    trainer.update(batch)
    print(time.process_time() - started, flush=True)
