"""Life-table burden, costs, cost-effectiveness and value of information (Sollie et al. 2025)."""
