"""Row penalties. The descent loop knows them only by their value and their proximal map.

The proximal map of a row b (K,) minimises Σ (h_k b_k² / 2 − t_k b_k) + the penalty, where h is
called the `curvature` and t the `target`. Without a penalty, b_k would be t_k / h_k.

To add a penalty, give it a code and a branch in `row_prox` and in `penalty_value`, in `penalty.py`.
"""
