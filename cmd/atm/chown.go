package main

import "os"

// chownCmd is for docker-compose.yml, whose image has no other program to give a folder away with.
type chownCmd struct {
	User   int    `arg:""`
	Folder string `arg:""`
}

func (c *chownCmd) Run() error { return os.Chown(c.Folder, c.User, c.User) }
