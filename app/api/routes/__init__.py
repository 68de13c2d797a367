"""Every route of the service. `app.api.application` lists their routers."""
