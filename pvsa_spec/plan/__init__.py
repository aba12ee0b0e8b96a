"""From a study to its mode DAG and tasks, and their execution."""
