"""The papers' own experiments.

    python benchmarks/papers.py [fixed_demand] [variable_demand] [evolutionary] [reactive]

It prints the tables of docs/papers.md, and draws its figures into docs/images. Finished runs are kept, so it may be
stopped and started again. Delete the folder that it names after changing a method.
"""

from common import run_parts
from experiments.copt_ainet import fixed_demand, variable_demand
from experiments.evolutionary import evolutionary
from experiments.reactive import reactive
from experiments.runs import FOLDER

if __name__ == "__main__":
    print(f"Finished runs are kept in {FOLDER}.")
    run_parts(fixed_demand, variable_demand, evolutionary, reactive)
