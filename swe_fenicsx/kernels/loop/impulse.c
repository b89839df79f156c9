/* The step of schemes/impulse.py. Follows flow.c. */
static mask take_step(group *g, workspace *w, int reads_v, energy *e, balance *b) {
    const job *const j = g->job;
    for (const stage *s = j->stages; s < j->stages + j->stage_count; s++, g->kick++) {
        follow_drives(g);
        if (RETIMED && s > j->stages) *e = energy_of(g, w);
        if (RETIMED) retime(g, w, 0, e, b);
        prepare_rotation(g, w, s), rotate(g, w, s, NULL);
        accept(g, w, b);
        if (RETIMED) *e = begin(g, w), retime(g, w, 2, e, b);
        find_load(g, w);
        kick(g, w, s, w->load, b);
    }
    *e = energy_of(g, w);
    return (mask){0};
}
