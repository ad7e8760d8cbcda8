"""Write the inputs of the examples here: a policy, and made-up requests for it to answer."""

import numpy as np
from scipy import stats

import dknap

demand = dknap.Demand(weight={1: 0.5, 2: 0.3, 5: 0.2}, value=stats.lognorm(0.5, scale=10))
problem = dknap.Problem(demand, capacity=30, periods=50)

if __name__ == "__main__":
    dknap.solve(problem).policy.save("policy.dknap")
    np.savetxt("requests.txt", np.column_stack(demand.sample(problem.periods, rng=1)))
