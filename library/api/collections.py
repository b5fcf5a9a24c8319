from django.db.models import Count, OuterRef, QuerySet, Subquery, Value
from django.shortcuts import get_object_or_404
from django.urls import reverse
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_view
from rest_framework import exceptions, mixins, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from library import access
from library.accounts import people
from library.api.policies import caller
from library.api.serializers import (
    CollectionSerializer,
    InvitationSerializer,
    MemberSerializer,
    NewMemberSerializer,
)
from library.models import Collection, Membership, Role, User

USER_ID = OpenApiParameter("user_id", int, OpenApiParameter.PATH)


@extend_schema_view(
    list=extend_schema(description="The collections that you belong to."),
    retrieve=extend_schema(description="One collection, with your role in it."),
)
class CollectionViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, viewsets.GenericViewSet):
    queryset = Collection.objects.none()
    serializer_class = CollectionSerializer
    lookup_value_converter = "int"

    def get_queryset(self) -> QuerySet[Collection]:
        user = caller(self.request)
        own_role = user.memberships.filter(collection=OuterRef("pk")).values("role")
        return (
            access.visible_collections(user)
            .annotate(
                role=Value(Role.MANAGER) if user.is_superuser else Subquery(own_role),
                track_count=Count("tracks"),
            )
            .order_by("name", "id")
        )

    def create(self, request: Request) -> Response:
        """Make a private collection, with you as its manager."""
        form = self.get_serializer(data=request.data)
        form.is_valid(raise_exception=True)
        collection = people.create_collection(form.validated_data["name"], caller(request))
        return Response(self.get_serializer(self.get_queryset().get(pk=collection.pk)).data, 201)

    def partial_update(self, request: Request, pk: int) -> Response:
        """Rename a collection that you manage."""
        collection = self._managed_collection()
        form = self.get_serializer(collection, data=request.data, partial=True)
        form.is_valid(raise_exception=True)
        people.rename_collection(collection, form.validated_data.get("name", collection.name))
        return Response(form.data)

    def destroy(self, request: Request, pk: int) -> Response:
        """Delete a collection that you manage, with its tracks."""
        people.delete_collection(self._managed_collection())
        return Response(status=204)

    @extend_schema(responses=MemberSerializer(many=True))
    @action(detail=True, pagination_class=None)
    def members(self, request: Request, pk: int) -> Response:
        """Who belongs to the collection."""
        members = self.get_object().memberships.select_related("user").order_by("user__username")
        return Response(MemberSerializer(members, many=True).data)

    @extend_schema(request=NewMemberSerializer, responses={201: MemberSerializer})
    @members.mapping.post
    def add_member(self, request: Request, pk: int) -> Response:
        """Add someone by name. For administrators: a manager sends an invitation instead."""
        collection = self.get_object()
        if not caller(request).is_superuser:
            raise exceptions.PermissionDenied(
                "Only an administrator may add someone by name. A manager makes an invitation."
            )
        form = NewMemberSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        user = User.objects.filter(username=form.validated_data["username"]).first()
        if user is None:
            raise exceptions.ValidationError({"username": "No one has this username."})
        people.set_role(collection, user, form.validated_data["role"])
        return Response(MemberSerializer(collection.memberships.get(user=user)).data, 201)

    @extend_schema(parameters=[USER_ID], request=MemberSerializer, responses=MemberSerializer)
    @action(["PATCH"], detail=True, url_path="members/<int:user_id>")
    def member(self, request: Request, pk: int, user_id: int) -> Response:
        """Change a member's role in a collection that you manage."""
        member = self._member(self._managed_collection(), user_id)
        form = MemberSerializer(data=request.data, partial=True)
        form.is_valid(raise_exception=True)
        member.role = form.validated_data.get("role", member.role)
        people.set_role(member.collection, member.user, member.role)
        return Response(MemberSerializer(member).data)

    @extend_schema(parameters=[USER_ID])
    @member.mapping.delete
    def remove_member(self, request: Request, pk: int, user_id: int) -> Response:
        """Remove a member from a collection that you manage, or leave one."""
        is_leaving = user_id == caller(request).pk
        collection = self.get_object() if is_leaving else self._managed_collection()
        people.remove_member(collection, self._member(collection, user_id).user)
        return Response(status=204)

    @extend_schema(request=InvitationSerializer, responses={201: InvitationSerializer})
    @action(["POST"], detail=True)
    def invitations(self, request: Request, pk: int) -> Response:
        """Make a single-use link into a collection that you manage."""
        collection = self._managed_collection()
        form = InvitationSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        secret = people.invite(collection, by=caller(request), **form.validated_data)
        link = request.build_absolute_uri(reverse("invitation", args=[secret]))
        return Response({**form.validated_data, "url": link}, 201)

    def _managed_collection(self) -> Collection:
        collection = self.get_object()
        if not access.managed_collections(caller(self.request)).contains(collection):
            raise exceptions.PermissionDenied("Only a manager of the collection may do this.")
        return collection

    def _member(self, collection: Collection, user_id: int) -> Membership:
        return get_object_or_404(collection.memberships, user__id=user_id)
