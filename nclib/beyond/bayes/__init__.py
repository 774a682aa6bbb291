"""One Bayesian model, used twice: to complete a matrix, and to choose what to measure.

``priors`` states the model. ``sampler`` draws its parts in turn, from ``factors``,
``drift`` and ``instrument``, on the readings in ``cells``. ``warmup`` starts it,
``posterior`` turns its states into matrices, and ``fit`` reports on them.

``forecast`` decides how many columns to buy. ``aiming`` places most of the entries, and
``errands`` those with a special purpose. ``plan`` makes the order, for ``purchase``.
"""
