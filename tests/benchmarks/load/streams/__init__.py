"""Sets Django up, so that the modules here can import the models."""

import os

import django

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "audiofp_site.settings")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
django.setup()
