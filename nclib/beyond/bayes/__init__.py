"""One Bayesian model, used twice: to complete a matrix, and to choose what to measure.

``priors`` states the model. ``sampler`` draws its parts in turn, from ``factors``,
``drift``, ``calibration`` and ``gain``, on the readings in ``cells``. ``warmup`` starts it,
``posterior`` turns its states into matrices, and ``fit`` reports on them.

``forecast`` decides how many columns to buy. ``aiming`` places most of the entries, and
``targeted`` those with a special purpose. ``design`` makes the order, for ``purchase``.
``methods`` joins the two halves into functions of an oracle.

Reference: Salakhutdinov and Mnih (2008), "Bayesian probabilistic matrix factorization using
Markov chain Monte Carlo", for the factors' priors and their Gibbs steps.
"""
