package site

// Files lists the files that the configuration names, the point map first. A
// backup knows them by their place in this list.
func (c *Config) Files() []string {
	return []string{c.PointMap}
}
