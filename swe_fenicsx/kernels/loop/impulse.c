/* The step of schemes/impulse.py. Follows flow.c. */
static mask take_step(group *g, workspace *w, int reads_v, energy *e, balance *b) {
    const job *const j = g->job;
    for (const stage *s = j->stages; s < j->stages + j->stage_count; s++, g->kick++) {
        follow_drives(g);
        prepare_rotation(g, w, s), rotate(g, w, s, NULL);
        accept(g, w, b);
        find_load(g, w);
        kick(g, w, s, w->load, b);
    }
    *e = energy_of(g, w);
    return (mask){0};
}
