/** A stored answer without what its conversation has added about its run. */
export const asInRun = ({ run_id, cost_info, usage, error, warnings, approvals, ...message }) => message;
