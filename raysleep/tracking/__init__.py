"""MLflow: the connection, and runs that mirror the search folder."""
