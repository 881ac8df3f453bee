"""Row penalties. The descent loop knows them only by their value and their proximal map.

To add one, give it a code and a branch in `row_prox` and in `penalty_value`, in `penalty.py`.
"""
