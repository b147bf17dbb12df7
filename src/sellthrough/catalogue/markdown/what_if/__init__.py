"""What a plan would earn under other rules, budgets or habits. A long list is judged on a sample of its groups."""
