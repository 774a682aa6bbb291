"""One Bayesian model, used twice: to complete a matrix, and to choose what to measure.

``priors`` states the model. ``sampler`` draws its parts in turn, from ``factors``, ``drift``
and ``instrument``, on the readings in ``cells``. ``warmup`` starts it, ``posterior`` turns
its states into matrices, and ``fit`` reports on them.

``forecast`` decides how many columns to buy, ``aiming`` places the entries, and ``purchase``
makes the order.
"""
