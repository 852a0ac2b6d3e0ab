"""`StateModel`, its solvers and its simulator. Nothing here knows any paper."""
