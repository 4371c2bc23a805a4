package query

// checkpointRows lists the committed positions, including those of pipelines that are no longer
// declared.
func checkpointRows(x *execution, add addRow) error {
	for _, c := range x.snapshot.Checkpoints() {
		for _, p := range c.Positions {
			add(c.Pipeline, p.Source, p.Partition, p.Next, p.Identity, p.Epoch)
		}
	}
	return nil
}

func gapRows(x *execution, add addRow) error {
	for _, c := range x.snapshot.Checkpoints() {
		for _, gap := range c.Gaps {
			add(c.Pipeline, gap.Time, gap.Source, gap.Partition, gap.From, gap.To, gap.Reason)
		}
	}
	return nil
}
