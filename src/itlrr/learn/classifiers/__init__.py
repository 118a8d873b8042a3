"""The estimators, and the ensemble that weighs several of them. `table` names them."""
