"""One Bayesian model, used twice: to complete a matrix, and to choose what to measure.

``priors`` states the model. ``sampler`` draws its parts in turn, from ``factors``,
``drift``, ``calibration`` and ``gain``, on the readings in ``cells``. ``echoes`` finds
false ones, and ``outliers`` says what is far out. ``warmup`` starts the sampler,
``posterior`` turns its states into matrices, ``unexplored`` widens their errors, and
``fit`` reports. ``filling`` uses all that on a table, in the units of ``gauges``.

``forecast`` decides how many columns to buy. ``aiming`` places most of the entries, and
``targeted`` those with a special purpose. ``design`` makes the order, for ``purchase``.
``methods`` joins the two halves into functions of an oracle.
"""
