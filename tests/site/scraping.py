from prometheus_client.parser import text_string_to_metric_families


def figures(text):
    """Each value by its name without `audiofp_`, and its labels' values in their names' order."""
    return {
        (sample.name.removeprefix("audiofp_"), *dict(sorted(sample.labels.items())).values()): (
            sample.value
        )
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
