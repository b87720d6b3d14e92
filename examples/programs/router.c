/* The router of router.js, with the same messages. Build it with: cc -O2 -o router router.c
 *
 * The host writes JSON with no spaces, so a few lines can walk it. An id is kept as the host spelt it, with its
 * quotes and escapes, and so can be compared and printed as it is. */
#define _POSIX_C_SOURCE 200809L
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_NODES 1000

struct node {
    char *id;
    struct node *next_hop; /* NULL while there is no route */
    long seqno, hops;
    double heard_at;
};

static struct node nodes[MAX_NODES], *const self = nodes, *nodes_end = nodes;
static double interval;

/* Where the JSON value that begins at `at` ends. */
static const char *skip(const char *at) {
    for (int depth = 0; depth || !strchr(",:]}", *at); at++) {
        if (*at == '"')
            for (at++; *at != '"'; at++) at += *at == '\\';
        else
            depth += (*at == '[' || *at == '{') - (*at == ']' || *at == '}');
    }
    return at;
}

/* The first item of an array or key of an object, and the one that follows a value. NULL if there is none. */
static const char *first(const char *at) { return at && !strchr("]}", at[1]) ? at + 1 : NULL; }
static const char *after(const char *value) { return *(value = skip(value)) == ',' ? value + 1 : NULL; }
static const char *value_of(const char *key) { return skip(key) + 1; }
static bool is(const char *value, const char *quoted) { return value && !strncmp(value, quoted, strlen(quoted)); }

static const char *field(const char *object, const char *quoted) {
    for (const char *key = first(object); key; key = after(value_of(key)))
        if (is(key, quoted)) return value_of(key);
    return NULL;
}

static struct node *node_called(const char *id) {
    for (struct node *node = nodes; node < nodes_end; node++)
        if (is(id, node->id)) return node;
    if (nodes_end == nodes + MAX_NODES) {
        fputs("Error: too many nodes\n", stderr);
        exit(1);
    }
    *nodes_end = (struct node){.id = strndup(id, skip(id) - id), .heard_at = -1e9};
    return nodes_end++;
}

/* Takes the routes that are newer, or as new and shorter. With no `sender` they are this router's own. */
static bool learn(const char *routes, struct node *sender) {
    bool changed = false;
    for (const char *key = first(routes); key; key = after(value_of(key))) {
        const char *route = first(value_of(key));
        long seqno = atol(route), hops = atol(after(route)) + (sender != NULL);
        struct node *to = node_called(key);
        if (!to->next_hop || seqno > to->seqno || (seqno == to->seqno && hops < to->hops)) {
            to->next_hop = sender ? sender : node_called(after(after(route)));
            to->seqno = seqno, to->hops = hops, changed = true;
        }
    }
    return changed;
}

static void print_routes(bool whole) {
    for (struct node *to = nodes; to < nodes_end; to++) {
        if (!to->next_hop) continue;
        printf("%c%s:", to == self ? '{' : ',', to->id);
        if (whole) printf("[%ld,%ld,%s]", to->seqno, to->hops, to->next_hop->id);
        else printf("%s", to->next_hop->id);
    }
    printf("}");
}

static void note(void) {
    printf("{\"do\":\"note\",\"kind\":\"routes\",\"data\":{\"next\":");
    print_routes(false);
    printf("}}");
}

static void tick(double now) {
    self->seqno++;
    note();
    printf(",{\"do\":\"save\",\"key\":\"routes\",\"value\":");
    print_routes(true);
    printf("},{\"do\":\"timer\",\"name\":\"tick\",\"after\":%g}", interval);
    printf(",{\"do\":\"broadcast\",\"kind\":\"vector\",\"body\":{\"neighbours\":[");
    int listed = 0;
    for (struct node *node = nodes; node < nodes_end; node++)
        if (now - node->heard_at < 5 * interval) printf("%s%s", listed++ ? "," : "", node->id);
    printf("],\"routes\":");
    print_routes(true);
    printf("}}");
}

static void hear(struct node *sender, const char *body, double now) {
    sender->heard_at = now;
    for (const char *id = first(field(body, "\"neighbours\"")); id; id = after(id))
        if (is(id, self->id) && learn(field(body, "\"routes\""), sender)) { /* the link works both ways */
            note();
            return;
        }
}

int main(void) {
    char *event = NULL;
    size_t room = 0;
    while (getline(&event, &room, stdin) > 0) {
        const char *type = field(event, "\"type\"");
        double now = atof(field(event, "\"now\""));
        printf("[");
        if (is(type, "\"start\"")) {
            node_called(field(event, "\"id\""))->next_hop = self;
            interval = atof(field(field(event, "\"brief\""), "\"hello_interval\""));
            learn(field(field(event, "\"storage\""), "\"routes\""), NULL);
        }
        if (is(type, "\"start\"") || is(type, "\"timer\""))
            tick(now);
        else if (is(field(event, "\"kind\""), "\"vector\""))
            hear(node_called(field(event, "\"from\"")), field(event, "\"body\""), now);
        puts("]");
        fflush(stdout);
    }
    free(event);
}
