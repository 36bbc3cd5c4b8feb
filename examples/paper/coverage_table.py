"""How often the 95 % credible interval holds the logistic θ: the paper's table 3."""

import known_margins
import numpy as np
import pandas as pd
import study

PAPER = {0.1: (94, 93, 90), 0.4: (95, 94, 94), 0.7: (94, 94, 94), 0.9: (94, 94, 90)}


def main() -> None:
    chosen = study.options(__doc__, replicates=500)
    cells = [{"theta": theta, "sites": sites} for theta in PAPER for sites in known_margins.SITES]
    draws = study.run(known_margins.NAME, known_margins.replicate, cells, chosen)
    rows = []
    for (theta, sites), cell in draws.groupby(["theta", "sites"]):
        share = ((cell["lower"] <= theta) & (theta <= cell["upper"])).mean()
        shrunk = (share * len(cell) + 2) / (len(cell) + 4)  # so that 100 % has an error too
        error = np.sqrt(shrunk * (1 - shrunk) / len(cell))
        paper = PAPER[theta][known_margins.SITES.index(sites)]
        figures = study.beside(100 * share, 100 * error, len(cell), paper)
        rows.append({"theta": theta, "sites": sites} | figures)
    study.report("coverage_table", pd.DataFrame(rows), draws, chosen)


if __name__ == "__main__":
    main()
