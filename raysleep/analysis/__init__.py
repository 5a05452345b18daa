"""Understanding a search: tables, statistics, pictures and the report. No torch, Ray or MLflow."""
