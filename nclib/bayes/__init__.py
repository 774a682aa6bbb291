"""One Bayesian model, used twice: to complete a matrix, and to choose what to measure.

``priors`` states the model. ``sampler`` draws its parts in turn, from ``factors``,
``variances``, ``drift`` and ``instrument``, on the readings in ``cells``. ``chain`` runs it,
``posterior`` turns its states into matrices, and ``fit`` reports on them.

``forecast`` decides how many columns to buy. ``aiming`` places most of the entries, and
``errands`` those that have a special purpose. ``purchase`` makes the order.
"""
