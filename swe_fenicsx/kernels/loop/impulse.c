/* The step of schemes/impulse.py. Follows the piece of a space. */
static mask take_step(group *g, workspace *w, int reads_v, energy *e, balance *b) {
    const job *const j = g->job;
    for (const stage *s = j->stages; s < j->stages + j->stage_count; s++, g->kick++) {
        follow_drives(g);
        rotate(g, s, NULL, w->next_u, w->next_v);
        accept(g, w, b);
        evaluate(j, w, g->u, w->field, w->field);
        kick(g, s, w->load, b);
    }
    *e = energy_of(g, w);
    return (mask){0};
}
