from django.utils import timezone
from django_q.brokers import get_broker
from django_q.models import OrmQ


def test_tasks_are_given_out_in_the_order_they_came(db, django_assert_num_queries):
    broker = get_broker()
    first, *_ = [broker.enqueue(payload) for payload in "abc"]
    # PostgreSQL moves a changed row to the end of its table.
    OrmQ.objects.filter(pk=first).update(lock=timezone.now())
    with django_assert_num_queries(6) as queries:
        assert [broker.dequeue()[0][1] for _ in range(3)] == ["a", "b", "c"]
    assert "ORDER BY" in queries[0]["sql"]  # SQLite happens to keep the order without.
