"""What a search leaves in the workspace. Nothing here needs torch, Ray or MLflow."""
